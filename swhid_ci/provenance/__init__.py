"""Works out which upstream release a vendored library is and how it was modified. `verify` never imports this."""
