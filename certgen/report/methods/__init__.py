"""The report on a method that is stated by its equations, in the notation of optimisation."""
