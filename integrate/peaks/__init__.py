"""The peaks of many traces at once: tops, borders, baselines, areas and fits. Knows no compound."""
