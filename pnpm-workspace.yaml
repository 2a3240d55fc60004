packages:
  - packages/*
  - apps/*
  - test
