# python -m apache_beam.yaml.main --yaml_pipeline_file=examples/flights.yaml \
#     --jinja_variables='{"input": "examples/flights/flights.csv.gz", "output": "out/weekly"}'
pipeline:
  type: chain
  transforms:
    - type: ReadEvents
      config: {input: "{{ input }}"}
    - type: Summarize
      config:
        group_by: [origin]
        time_column: time_hour
        window: week
        timezone: America/New_York
        measures:
          planes: distinct(tailnum)
          routes: "top(dest, k=3)"
          miles: sum(distance)
    - type: WriteToJson
      config: {path: "{{ output }}"}

providers:
  - type: python
    config: {}
    transforms:
      ReadEvents: beamsketch.transforms.ReadEvents
      Summarize: beamsketch.transforms.Summarize
