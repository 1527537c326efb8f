# Three colleagues plan a day, hour by hour. Each keeps their own diary to themselves.
version: 1
agents:
  alice:
    variables:
      standup: [9, 10, 11]
      review: 9..16
      dentist: [11, 14]
    constraints:                       # known to alice alone
      - all_different(standup, review, dentist)
      - abs(review - dentist) >= 2     # the dentist is across town
  bob:
    variables:
      demo: 9..16
      room: [blue, green]
    constraints:
      - standup >= 10                  # the school run
      - scope: [demo, room]
        forbidden: [[14, blue], [15, blue], [16, green]]
  carol:
    variables:
      gym: [12, 16]
    constraints:
      - all_different(review, demo, gym)
      - demo >= 14 or room == 'green'
constraints:                           # known to everyone whose variables they name
  - standup < review
  - review < demo
