"""The parts of the stacked classifier of Nguyen, Dang and Nguyen: its rows, its learners and its networks."""
