"""`raymap compare`."""

from raymap.cli.survey_command import survey_command


@survey_command("compare", title="Errors")
def command() -> None:
    """Compare the prediction, and the empirical models, with a drive test."""
