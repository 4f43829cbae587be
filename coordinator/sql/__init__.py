"""A query's text, to what each provider is asked. It contacts nobody."""
