// A worker, because browsers slow a hidden page's own timers to one a minute, alarm or not.
setInterval(() => postMessage(null), 200);
