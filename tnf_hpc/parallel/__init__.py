"""Work units, their schedule, and the MPI driver."""
