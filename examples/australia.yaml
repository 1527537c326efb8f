# Colour the map of Australia so that no two neighbours look alike.
version: 1
variables:
  western_australia: &colours [red, green, blue]
  northern_territory: *colours
  south_australia: *colours
  queensland: *colours
  new_south_wales: *colours
  victoria: *colours
  tasmania: *colours
constraints:
  - western_australia != northern_territory
  - western_australia != south_australia
  - northern_territory != south_australia
  - northern_territory != queensland
  - south_australia != queensland
  - south_australia != new_south_wales
  - south_australia != victoria
  - queensland != new_south_wales
  - new_south_wales != victoria
