# From the repository's root:
#   conda env create -f environment.yml
#   conda activate nfvpyomo
#   idaes get-extensions    # optional: IDAES's Ipopt, in place of the bundled one
name: nfvpyomo
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - glpk>=5.0
  - swiglpk>=5.0
  - pip
  - pip:
      - idaes-pse>=2.7
      - .[scip]
