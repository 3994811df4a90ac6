"""From a run's traces to its row of the peak table, and the model that is learnt for that."""
