/** The tests that run on Windows, by the start of their paths. The others use a shell, signals, modes or owners. */
export const WINDOWS_TESTS = ["test/windows/", "test/contract/", "test/platforms/spellings"];
