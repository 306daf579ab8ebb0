"""What each kernel computes, as records that know nothing of C."""
