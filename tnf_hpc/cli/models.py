"""tnf models"""

from argparse import Namespace

from ..forces.models import MODELS
from .report import print_json


def main(arguments: Namespace) -> None:
    records = {
        name: {
            "source": model.source,
            "constants": {**model.constants, **model.parameters},
            "cutoff": model.cutoff,
            "regulator": {
                kind: {"cutoff": cutoff, "power": power} for kind, (cutoff, power) in model.regulators.items()
            },
        }
        for name, model in MODELS.items()
    }
    if arguments.json:
        print_json(records)
        return
    for name, model in MODELS.items():
        print(f"{name}: {model.source}")
        for values in (model.constants, model.parameters):
            print(
                "   ",
                ", ".join(f"{key} = {'(yours)' if x is None else format(x, '.10g')}" for key, x in values.items()),
            )
        if model.cutoff:
            print(f"    cutoff {model.cutoff}")
        for kind, (cutoff, power) in model.regulators.items():
            print(f"    {kind} regulator {cutoff}, power {power}")
    print("Masses, f_pi and lambda_chi are in MeV, and hbarc in MeV fm. force.constants overrides any of these.")
