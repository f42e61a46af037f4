"""Configs and estimators for features. Each module is one `kind` of the `[features]` section."""
