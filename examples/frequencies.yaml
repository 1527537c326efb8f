# Give each radio mast a channel. The closer two masts stand, the further apart their channels must be.
# Arc consistency removes some channels, and singleton arc consistency many more.
version: 1
variables:
  harbour: 1..8
  station: 1..8
  market: 1..8
  hospital: 1..8
  stadium: 1..8
  airport: 1..8
  relay_up: 1..8
  relay_down: 1..8
constraints:
  - abs(harbour - station) >= 3
  - abs(harbour - market) >= 3
  - abs(station - market) >= 3
  - abs(hospital - station) >= 2
  - abs(hospital - market) >= 2
  - abs(hospital - stadium) >= 3
  - abs(stadium - airport) >= 2
  - abs(stadium - harbour) >= 2
  - airport >= 6                       # the lower channels belong to air traffic control
  - relay_up - relay_down == 4         # a duplex link keeps a fixed gap
  - abs(relay_up - airport) >= 2
  - abs(relay_down - harbour) >= 3
