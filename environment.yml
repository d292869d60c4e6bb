# conda env create --file environment.yml
# The direct dependencies in pyproject.toml, at the versions in requirements.lock.
name: stratadid
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - arviz-stats==0.8.0
      - click==8.5.1
      - filelock==4.6.1
      - jinja2==3.1.6
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - packaging==25.0
      - pandas==3.1.2
      - psutil==7.2.2
      - pyarrow==26.0.1
      - python-calamine==0.10.0
      - rdata==1.1.0
      - scipy==1.17.1
      - tenacity==9.2.1
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - xarray==2026.9.0
      - snakemake[reports]==9.27.1
      - snakemake-executor-plugin-slurm==2.8.0
