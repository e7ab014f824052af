"""What a run has learned beside Pf: which inputs matter, where and how the model fails, and where it crashes.

None of it costs a model call.
"""
