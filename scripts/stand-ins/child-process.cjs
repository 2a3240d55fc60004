// Commander loads this for subcommands that are programs of their own. untorn has none, and it is slow to load.
module.exports = {};
