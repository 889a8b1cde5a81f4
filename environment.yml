# From the repository's root:
#   conda env create -f environment.yml
#   conda activate nfvpyomo
#   idaes get-extensions    # optional: an Ipopt with HSL. See docs/solvers.md
name: nfvpyomo
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - glpk>=5.0
  - ipopt>=3.14
  - swiglpk>=5.0
  - pip
  - pip:
      - idaes-pse>=2.7
      - .[scip]
