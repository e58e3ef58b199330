"""How a formula behaves as t approaches a point from one side."""
