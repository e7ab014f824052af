# What the `comparison` pipeline runs unless told otherwise: each method with `seeds` seeds, from `seed` up.
methods: [auto, dr_sospa, form]
seeds: 5
