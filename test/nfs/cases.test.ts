// Booting takes longer than most of these cases, so they run as one file and share the hosts.
import "./cases/caches.ts";
import "./cases/open-files.ts";
import "./cases/outages.ts";
import "./cases/mount-options.ts";
