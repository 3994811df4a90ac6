"""What reading a batch's sheets finds: faults, warnings, and input that could have changed a result."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    """Faults stop the work before it starts. Warnings are shown and recorded. Queries flag results."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    queries: dict[str, list[str]] = field(default_factory=dict)  # Each with the places of the rows that it bears on.
    # What the sheets could be read without, each with the words by which a fault would name it: the free text at a
    # place, and a column that an earlier release passed over. And of those, what is set aside, with its fault.
    optional: dict[str, tuple[str, ...]] = field(default_factory=dict)
    set_aside: dict[str, str] = field(default_factory=dict)

    def fault_once(self, fault: str) -> None:
        if fault not in self.faults:
            self.faults.append(fault)

    def warn_once(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def query(self, note: str, *places: str) -> None:
        """One note is one exception, however many rows it has. A place that is no row stands for all of them."""
        self.queries.setdefault(note, []).extend(places)

    def reason_to_set_aside(self, key: str, *named_by: str) -> str:
        """Notes something optional. Returns the fault that it caused, if it is to be left unread this time."""
        self.optional[key] = named_by or (key,)
        return self.set_aside.get(key, "")

    def fresh(self) -> "Findings":
        """Empty ones, for a reading that may be thrown away."""
        return Findings(set_aside=self.set_aside)

    def add(self, other: "Findings") -> None:
        self.faults += other.faults
        self.warnings += other.warnings
        self.optional |= other.optional
        for note, places in other.queries.items():
            self.query(note, *places)


def compound_place(name: str) -> str:
    """For a query that bears on one compound's results in every row."""
    return f'compound "{name}"'
