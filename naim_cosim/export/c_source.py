"""A block as plain C99, for a real-time target or any program that can call C."""

from collections.abc import Sequence

from naim_cosim.export.block import Block, Variable
from naim_cosim.resources import version

_USE = """\
Compile the .c files as C99, without -ffast-math, and link the maths library.

```c
#include "{name}.h"

static {name}_state state; /* one for each instance; copy it to save it */
{name}_parameters parameters = {macro}_PARAMETERS_START;
{name}_inputs inputs = {macro}_INPUTS_START;
{name}_outputs outputs;

const char *error = {name}_init(&state, &parameters);   /* once */
error = {name}_step(&state, step_s, &inputs, &outputs); /* at each step */
```

Both calls return NULL, or a message that says what is wrong.
"""


def c_files(block: Block) -> dict[str, str]:
    """Return all that the block needs to compile, and a README, as file name to text."""
    use = _USE.format(name=block.prefix, macro=block.prefix.upper())
    if block.variant:
        use += f"`{block.name}.h` has the same calls without the additions of `{block.prefix}.h`.\n"
    return {**block.files(), "README.md": readme(block, use)}


def readme(block: Block, use: str) -> str:
    """Return a page that says how to use the block, and lists its variables."""
    intro = f"# {block.name}\n\n{block.description}\nExported by naim-cosim {version()}.\n"
    return "\n".join([intro, use, *(_table(*group) for group in block.groups.items())])


def _table(group: str, variables: Sequence[Variable]) -> str:
    rows = [f"| `{v.name}` | {v.start:.8g} | {v.unit} | {v.meaning} |\n" for v in variables]
    head = "| Name | Start | Unit | Meaning |\n|---|---|---|---|\n"
    return f"## {group.capitalize()}\n\n{head}{''.join(rows)}"
