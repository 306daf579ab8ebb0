"""Sums the paper's series with the compiled kernels.

    ⟨O⟩ = Σ_k 1/k! Σ_{l₁ … l_k} {M G(l₁) … G(l_k)}_connected

`weights` gives the nodes M and G of a correlator. `lattice_sum` sums each order k by the route that
`cost` has chosen: `by_placement` for any layout, or `by_elimination` for one orbital. The
derivatives go back the same way. Throughout, `by_x` is the derivative of the sum by x.
"""
