"""What `ingest`, `watch`, `remove` and `restore` say of a file."""

from edrarchive.common.wording import counted
from edrarchive.edr.problems import root_cause
from edrarchive.ingest.outcomes import FileResult, LostFolder


def forgotten(result: FileResult, dry_run: bool = False) -> str:
    what = f"{'would be ' if dry_run else ''}forgotten, with {counted(result.records, 'record')}"
    return f"{result.path}: {what}" + (f"; {result.note}" if result.note else "")


def outcome_line(result: FileResult, dry_run: bool) -> str | None:
    if result.outcome == "missing":
        stay = "stays" if result.records == 1 else "stay"
        return f"{result.path}: missing; its {counted(result.records, 'record')} {stay}"
    if result.outcome == "removed":
        return forgotten(result, dry_run)
    return f"{result.path}: {result.outcome}: {result.note}" if result.note else None


class Mail:
    """What `--quiet` prints: one line for a file that needs attention, or for a lost folder."""

    def __init__(self, dry_run: bool = False) -> None:
        self._dry_run = dry_run
        self._told: dict[str, LostFolder] = {}

    def line(self, result: FileResult) -> str | None:
        if not result.needs_attention:
            return None
        if folder := result.lost_folder:
            is_told = self._told.get(folder.path) is folder  # in the same scan
            self._told[folder.path] = folder
            records = counted(folder.records, "record")
            line = f"{folder.path}: its {folder.files:,} files are missing; their {records} stay"
            return None if is_told else line
        if result.acknowledged or not (cause := root_cause(result.problems)):
            return outcome_line(result, self._dry_run)
        kept = [each.message for each in result.problems if each.code == "kept_earlier"]
        others = (
            sum(e.severity == "error" and e.code != "kept_earlier" for e in result.problems) - 1
        )
        line = cause.describe(result.path)
        if others > 0:
            line += f" (and {counted(others, 'more error')}: see `edrarchive problems`)"
        sentences = [line, *(each for each in kept if each != cause.message), result.note]
        return "; ".join(filter(None, sentences))
