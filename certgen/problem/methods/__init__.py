"""From a method's typed equations to the structural form that the kernel reads."""
