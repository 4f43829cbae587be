"""The analyst's side: text → query → plan → steps → noisy counts → answer."""
