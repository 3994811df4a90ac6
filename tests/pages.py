"""Driving the batch's page in a browser."""


def cell(page, sample, compound):
    return page.locator(f'#results td[title^="{sample} · {compound}:"]')


def open_list(page, name):
    page.click(f"[role=tab][data-list={name}]")


def time_range(page):
    return [float(x) for x in page.get_attribute("#chromatogram", "data-range").split(",")]


def plot_box(page):
    return page.locator("#chromatogram .surface").first.bounding_box()


def x_of(page, minutes):
    box, (low, high) = plot_box(page), time_range(page)
    return box["x"] + box["width"] * (minutes - low) / (high - low)


def drag(page, start, end):
    """Across the large plot, well above the baseline."""
    y = plot_box(page)["y"] + 30
    page.mouse.move(start, y)
    page.mouse.down()
    page.mouse.move(end, y, steps=4)
    page.mouse.up()
