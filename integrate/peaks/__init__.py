"""The peaks of many traces at once: apexes, borders, baselines, areas and fits. Knows no compound."""
