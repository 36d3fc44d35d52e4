# beamsketch summarize --config examples/dashboard.yaml --output out
input: examples/flights/flights.csv.gz
time_column: time_hour
window: day
timezone: America/New_York
group_by: [origin, carrier]
where: dep_delay IS NOT NULL
missing: NA
measure:
  planes: distinct(tailnum)
  routes: top(dest, k=3)
  delay: quantiles(dep_delay, [0.5, 0.99])
  miles: sum(distance)
  late: count(where="arr_delay > 15")
