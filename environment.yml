# micromamba create --file environment.yml, or conda env create; then activate sldo. A test keeps it in step with
# pyproject.toml. Snakemake comes from pip, as its conda package brings far more than this workflow needs.
name: sldo
channels: [conda-forge]
dependencies:
  - python>=3.11
  - cftime>=1.6.4
  - clarabel>=0.11
  - h5py>=3.12.1
  - jinja2>=3.1
  - matplotlib>=3.10.7
  - netcdf4>=1.7.2
  - numba>=0.61
  - numpy>=2.0
  - packaging>=24.0
  - pandas>=2.2.2
  - psutil>=6.0
  - pydantic>=2.11
  - pygments>=2.18
  - pyyaml>=6.0
  - scipy>=1.17
  - seaborn>=0.13
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.1.2
  - pip
  - pip:
      - snakemake>=9.27,<10
      - --editable .
