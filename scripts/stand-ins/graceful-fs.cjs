// graceful-fs patches `fs` and `process` for the whole program. proper-lockfile is handed our own calls, and needs neither.
module.exports = require("node:fs");
