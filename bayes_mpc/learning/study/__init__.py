"""Many systems and several learners: the paper's experiment."""
