# A monthly reforecast on GitHub Actions. Copy it to .github/workflows/ in the repository that
# holds your records, one file a month: records/2026-01.csv and so on.
#
# Set the variables FLEETCAST_URL (your service) and FLEETCAST_PACKAGE (what `pip install` needs
# to find Fleetcast: a wheel or a Git address), and the secret FLEETCAST_API_KEY, from
# `fleetcast keys create ci --write --fleet compressors`. Store the fleet once with `fleetcast push`.
name: Reforecast

on:
  schedule:
    - cron: "17 5 3 * *" # on the third, when the month's records are complete
  workflow_dispatch:
    inputs:
      month:
        description: As 2026-01. By default, last month.
        required: false

permissions:
  contents: read

concurrency: reforecast

jobs:
  reforecast:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Fleetcast
        env:
          PACKAGE: ${{ vars.FLEETCAST_PACKAGE }}
        run: pip install "$PACKAGE"
      - name: Reforecast
        env:
          FLEETCAST_URL: ${{ vars.FLEETCAST_URL }}
          FLEETCAST_API_KEY: ${{ secrets.FLEETCAST_API_KEY }}
          MONTH: ${{ inputs.month }}
        run: |
          month=${MONTH:-$(date -d "$(date +%Y-%m-01) -1 day" +%Y-%m)}
          last_day=$(date -d "$month-01 +1 month -1 day" +%F)
          code=0
          fleetcast reforecast compressors "records/$month.csv" --as-of "$last_day" \
            --horizon 365 --label monthly --output report || code=$?
          if [ -f report/reforecast.md ]; then cat report/reforecast.md >> "$GITHUB_STEP_SUMMARY"; fi
          if [ "$code" = 3 ]; then echo "::error::The fleet has drifted from its forecast."; fi
          exit "$code"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: reforecast
          path: report
