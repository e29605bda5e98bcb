"""smkp train"""

from pathlib import Path
from typing import Annotated

import typer


def train(
    config: Annotated[
        str,
        typer.Argument(
            help="A config file, or the name of shipped weights to repeat their training: guide, "
            "guide-base, stages, ppo-0 to ppo-2, base or a model's name."
        ),
    ] = "het1",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The run's folder.", show_default="runs/CONFIG"),
    ] = None,
    instances: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FOLDER|FILE|FILE.py:FUNCTION",
            help="Train on your own instances in place of the config's families. Repeat for files.",
        ),
    ] = None,
) -> None:
    """Train a learned policy. The same command resumes a run that was stopped."""
    from rich.console import Console
    from rich.progress import Progress, TaskID, TextColumn

    from .. import train as training

    folder = output or Path("runs") / Path(config).stem
    own = instances[0] if instances and len(instances) == 1 else instances or None
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = (TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:])
    tasks: dict[str, TaskID] = {}
    said = {""}
    with Progress(*columns, console=console, transient=True) as bars:

        def show(phase: str, share: float, validation: str) -> None:
            if phase not in tasks:
                for task in tasks.values():
                    bars.update(task, visible=False)
                tasks[phase] = bars.add_task(phase, total=1)
                console.print(phase)
            bars.update(tasks[phase], completed=share)
            if validation not in said:
                said.add(validation)
                console.print(f"  {share:4.0%}  {validation}")

        try:
            policy = training.train(config, folder, show, instances=own, say=console.print)
        except KeyboardInterrupt:
            console.print(f"Stopped. The same command resumes from the checkpoint in {folder}.")
            raise typer.Exit(130) from None
    print(f"The policy is {policy}")
