// Prints the supergraph that supergraph.yaml describes.
import { composeServices } from '@apollo/composition';
import { readSubgraphs } from './subgraphs.mjs';

const { errors, supergraphSdl } = composeServices(readSubgraphs());
for (const error of errors ?? []) console.error(error.message);
if (errors) process.exitCode = 1;
else console.log(supergraphSdl);
