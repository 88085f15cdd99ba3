"""Light from sources inside a stack. Derivatives and wave mixing are built on it; see docs/sources.md."""
