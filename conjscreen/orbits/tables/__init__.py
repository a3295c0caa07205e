"""An orbit from tables of states: how files are joined, steps bridged, gaps guessed and covariances carried."""
