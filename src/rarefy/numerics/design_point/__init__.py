"""The mathematics that FORM, SORM and the SOSPA family share, all in standard normal space."""
