name: CI
on: [push, pull_request]
permissions:
  contents: read
env:
  PYTHONUTF8: "1"
  EPI_DATA_DIR: ${{ github.workspace }}/build/pinned
defaults:
  run:
    shell: bash
jobs:
  # One job downloads the pinned files, so that the host is asked once.
  data:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - id: cache
        uses: actions/cache@v4
        with:
          path: build/pinned
          key: data-${{ hashFiles('data/sources.toml') }}
          enableCrossOsArchive: true
      - if: steps.cache.outputs.cache-hit != 'true'
        run: python3 course.py fetch build/pinned

  test:
    needs: data
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
        include:
          - { os: macos-15-intel, python: "3.13" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests of the last release need its commit
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: "*.lock"
      - uses: actions/cache/restore@v4
        with:
          path: build/pinned
          key: data-${{ hashFiles('data/sources.toml') }}
          enableCrossOsArchive: true
      - run: bash .ci/run --real

  lowest:
    needs: data
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/cache/restore@v4
        with:
          path: build/pinned
          key: data-${{ hashFiles('data/sources.toml') }}
          enableCrossOsArchive: true
      - run: pip install uv
      - run: bash .ci/wheels
      - run: bash .ci/lowest

  colab:
    needs: data
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # pip clones this checkout
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - uses: actions/cache/restore@v4
        with:
          path: build/pinned
          key: data-${{ hashFiles('data/sources.toml') }}
          enableCrossOsArchive: true
          fail-on-cache-miss: true
      - run: bash .ci/colab

  # In the repository's settings, set the source of Pages to "GitHub Actions".
  publish:
    needs: [test, colab]
    if: github.event_name == 'push' && github.ref_name == github.event.repository.default_branch
    runs-on: ubuntu-latest
    timeout-minutes: 30
    concurrency: publish
    permissions:
      contents: write # for the branch `colab`
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - uses: actions/cache/restore@v4
        with:
          path: build/pinned
          key: data-${{ hashFiles('data/sources.toml') }}
          enableCrossOsArchive: true
      - run: python course.py run --real
      - name: Leave out the public data files, which are not ours to publish
        run: rm -r build/pinned
      - name: Push the copies that Colab opens
        run: |
          export GIT_INDEX_FILE="$RUNNER_TEMP/colab-index"
          git --work-tree=build/colab add --all
          commit=$(git -c user.name=github-actions -c user.email=github-actions@github.com \
            commit-tree "$(git write-tree)" -m "Notebooks for Colab, from $GITHUB_SHA")
          git push --force origin "$commit:refs/heads/colab"
      - uses: actions/upload-pages-artifact@v3
        with:
          path: build
      - id: pages
        uses: actions/deploy-pages@v4
