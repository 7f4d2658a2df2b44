"""Plan next season's visits, to old sites and new, from this season's checklists."""

import tempfile
from pathlib import Path

import agents

# For each site: its visits, and then on how many of them each bird was seen.
SEEN = """species,wood,heath,marsh
visits,8,8,5
Robin,8,5,2
Wren,7,6,4
Blue Tit,6,2,0
Nuthatch,4,0,0
Treecreeper,2,0,0
Stonechat,0,6,0
Linnet,0,4,1
Woodlark,0,1,0
Reed Warbler,0,0,4
Water Rail,0,0,2
Snipe,0,0,1
Bittern,0,0,1
Teal,0,0,1
Bearded Tit,0,0,1
"""
# Nobody has been to the fen or the down. An empty cap is no limit.
SITES = """site,wetness,hours,most visits
wood,2,2,
heath,1,2,
marsh,8,3,6
fen,9,4,
down,1,5,
"""

with tempfile.TemporaryDirectory() as folder:
    seen, sites = Path(folder, "seen.csv"), Path(folder, "sites.csv")
    seen.write_text(SEEN)
    sites.write_text(SITES)
    advice = agents.advise(
        seen, 40, incidence=True, traits=sites, cost_column="hours", cap_column="most visits"
    )

print(advice)
for site in advice.ranked():
    print(f"{site.source:<6}{site.next_draws:>3} visits, {site.expected_finds:.1f} new birds")
print(f"An even split of the visits would find {advice.forecast_if_even}.")
advice.plot("advice.png", overwrite=True)
