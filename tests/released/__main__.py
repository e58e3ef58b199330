from tests.released import facts

print(*sorted(facts()), sep="\n")
