"""What the keys of a result's `details` mean. A key that is not here is shown without a meaning."""

MEANINGS = {
    "beta_form": "The distance of the design point from the medians, in standard normal space.",
    "calls_by_purpose": "What the calls were spent on. Probes look for failure regions not yet found.",
    "cov": "The coefficient of variation of Pf from sampling.",
    "curvatures": "The limit state's principal curvatures at the design point.",
    "effective_samples": "How many equally weighted samples the weighted ones are worth.",
    "ended_by": "What gave the answer, or what stopped the run.",
    "failures": "How many of the sampled points failed.",
    "gradients": "How many gradients of the model were paid for.",
    "inflation": "The factor on the surrogate's own deviation, from its errors at unseen calls.",
    "iterations": "The steps of the search for the design point.",
    "levels": "Each level's threshold, with the probability of passing it, which need not end exactly at Pf.",
    "log_pf_deviations": (
        "The deviation of ln Pf from the surrogate's doubt (paths), from the size of its errors (scale) and "
        "from the choice of member. The last two rest on this many tests."
    ),
    "loss": "The last training loss.",
    "member": "The surrogate of the ensemble that predicted new calls best.",
    "optimiser": "The search that found the design point.",
    "partial_factors": "Design over characteristic value for a load, and the inverse for a resistance.",
    "pf_by_last_calls": "Pf corrected by the surrogate's errors at the latest calls.",
    "population": "The sample on which the surrogate's failures were counted.",
    "reduced_dimension": "How many directions or features of the inputs govern failure.",
    "region_search_power": "The share of the places where a large region could hide that the calls rule out.",
    "samples": "How many points were sampled; in subset simulation, at each level of each run.",
    "sampling_cov": "The coefficient of variation of Pf from sampling the surrogate.",
    "search_calls": "The calls spent on finding design points.",
    "sensitivities": "The derivatives of FORM's beta by each input's mean and std, the most important first.",
    "step": "The step of the finite differences, in standard deviations.",
    "surrogate_bounds": "Pf with the points in doubt all safe, and all failing.",
}
