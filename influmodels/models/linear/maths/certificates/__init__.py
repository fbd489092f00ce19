"""Proofs that no small deletion overturns a least-squares result. See docs/overturn-proofs.md."""
