# conda env create -f environment.yml && conda activate epi-course && epi run
name: epi-course
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - babel>=2.14
  - emcee>=3.1.6
  - filelock>=3.13
  - ipywidgets>=7.7.1
  - jinja2>=3.1
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbconvert>=7.16.5
  - nbval>=0.11
  - numba>=0.61.2
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9.5
  - pyyaml>=6.0.1
  - requests>=2.32
  - salib>=1.5.2
  - scipy>=1.15
  - seaborn>=0.13.2
  - sympy>=1.13
  - tqdm>=4.66
  - hypothesis>=6.100
  - pytest>=8
  - pytest-xdist>=3.6
  - pip
  - pip:
      - ziamath>=0.12
      - -e .
