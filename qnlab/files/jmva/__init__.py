"""The format of JMVA, the analytic solver of Java Modelling Tools."""
