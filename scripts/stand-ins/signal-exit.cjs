// signal-exit catches signals, so that Ctrl-C no longer stops a busy program, and it patches `process`.
// proper-lockfile only wants to remove its locks at the end, and one that a signal leaves behind is taken over.
module.exports = (atExit) => void process.once("exit", atExit);
