"""The enrichment of `auto`. Read loop.py first; policy.py has every threshold."""
