// Runs a peer as a team would deploy it: several processes behind one port. The arguments are its script and how many.

import cluster from 'node:cluster';

const [exec, count] = process.argv.slice(2);
cluster.setupPrimary({ exec, args: [] });
cluster.on('exit', () => process.exit(1));
for (let worker = 0; worker < Number(count); worker++) cluster.fork();
