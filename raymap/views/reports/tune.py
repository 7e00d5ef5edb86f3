"""A tuning's changes, for its own report and a plan's."""

from raymap.studies.tune import Tuning
from raymap.views.reports.tables import Table, heading, show


def changes_table(tuning: Tuning) -> Table:
    rows = [
        [str(number), name, heading(key), *map(show, numbers)]
        for number, (name, key, *numbers) in enumerate(tuning.steps, 1)
    ]
    return Table("Best first", ["No.", "Cell", "Setting", "Before", "After", "Covered so far (%)"], rows)
