"""Which sample each row is, in a sheet that gives a number, a name, or both."""

from collections import Counter, defaultdict

from pipeline.tables.reader import Table


def sample_names(table: Table) -> list[list[str]]:
    """For each row, what its sample is called, and then its other names; nothing if the file must name it.

    A lab's number comes before its name, which is often only "soil". In a vendor's sequence it is the other way
    round, because the ID is often left at its default.
    """
    columns = ["sample_name", "sample"] if table.dialect else ["sample", "sample_name"]
    texts = [[row.text(column) for row in table.rows] for column in columns]
    if table.dialect and len(table.rows) > 1:
        texts = [[""] * len(own) if len(set(own)) == 1 else own for own in texts]
        numbers = Counter(text for text in texts[1] if text.isdecimal())
        texts[1] = ["" if numbers[text] > 1 else text for text in texts[1]]
    others: dict[str, set[str]] = defaultdict(set)
    for first, second in zip(*texts, strict=True):
        others[first] |= {second} - {""}
    names = []
    for first, second in zip(*texts, strict=True):
        own = [name for name in (first, second) if name]
        # Rows that differ in either are different samples, and must not be averaged.
        names.append([" ".join(own), *own] if first and len(others[first]) > 1 else own)
    return names
