@rem The scripts in package.json end in `exec`, so that signals reach their programs. Windows' shell has none, and finds this.
@%*
