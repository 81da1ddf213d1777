"""Go modules, as `go mod vendor` copies them."""
