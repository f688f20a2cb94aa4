"""Hand-ins: `epi new` writes one from the template, and `epi check` reruns those of a class."""
