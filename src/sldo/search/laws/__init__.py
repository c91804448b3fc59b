"""The search for an equation: each law that is proposed goes to the judge, and the cheapest wins."""
