"""The errors that reach a user as a message instead of a traceback."""


class InputError(ValueError):
    """A request that cannot be met as written. The message names the cause and the remedy."""


class BuildError(RuntimeError):
    """The kernels could not be compiled or loaded. The message says what to install or fix."""
