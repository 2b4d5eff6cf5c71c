"""A site with a formula. A command can name it too, as examples/models/from_function.py:stay."""

from statistics import NormalDist

from flwr_coma.client import FunctionPredictor


def stay(cases, alpha, spread=1.0):
    centre = 2 + 0.05 * cases["age"] + 1.5 * cases["severity"]
    radius = -NormalDist(sigma=spread).inv_cdf(alpha / 2)
    return zip(centre - radius, centre + radius, strict=True)


if __name__ == "__main__":
    from clinic import federate

    federate("formula", FunctionPredictor(stay, "regression"))
