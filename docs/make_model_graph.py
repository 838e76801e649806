"""Draw model.png from the default model, with Graphviz's `dot`.

`pm.model_to_graphviz` would show every prior's numbers, and an arrow from each variable to each
term. Here those arrows meet in the adjustment, as they do in the model.
"""

import subprocess
from pathlib import Path

from pytensor.graph import ancestors

import bayes_spot as bs

PRICES = ("observed", "gas_points", "power_points", "activity")
STYLE = """
graph [fontname=Helvetica, dpi=70, nodesep=0.3]; edge [color=gray40]
node [fontname=Helvetica, fontsize=13, shape=box, style=rounded, margin=0.15]
"""


def describe() -> str:
    """The graph in the DOT language, with the variables of each factor in one box."""
    model = bs.build_model(bs.fixed_fit("paper").simulate_history(400, seed=1), adjust=False)
    boxes: dict[str, list[str]] = {}
    for variable in model.free_RVs:
        owner = variable.name.partition("_")[0] if "_" in variable.name else "season"
        size = " × ".join(map(str, variable.type.shape))
        label = f"{variable.name} ~ {type(variable.owner.op).__name__}"
        boxes.setdefault(owner, []).append(f"{label}  [{size}]" if size else label)
    lines = ['adjustment [shape=ellipse, label="the adjustment"]']
    for owner, labels in boxes.items():
        text = "".join(f"{label}\\l" for label in labels)
        lines.append(f'of_{owner} [label="{text}"]; of_{owner} -> adjustment')
    for term in model.potentials:
        lines.append(f'{term.name} [shape=octagon, style=""]; adjustment -> {term.name}')
        used = set(ancestors([term]))
        for name in PRICES:
            if model[name] in used:
                lines.append(f'{name} [style="rounded,filled"]; {term.name} -> {name} [dir=back]')
    return "digraph {" + STYLE + "\n".join(lines) + "}"


if __name__ == "__main__":
    picture = Path(__file__).with_name("model.png")
    subprocess.run(["dot", "-Tpng", "-o", picture], input=describe().encode(), check=True)
