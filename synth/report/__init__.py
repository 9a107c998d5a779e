"""Results as a person or a script reads them. Nothing here needs trust: the claim comes from `proof`, in words."""
