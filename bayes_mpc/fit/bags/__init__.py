"""What bags hold: a run of ours, or anyone's car."""
