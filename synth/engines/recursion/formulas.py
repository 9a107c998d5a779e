def by_equations(c): pass
def by_inequalities(c): pass
