# Prints the seconds that one call of ape takes, without its reading of the input.
suppressMessages(library(ape))
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
input <- arguments[2]

kimura <- function(sequences) dist.dna(sequences, "K80", pairwise.deletion = TRUE)
elapsed <- function(call) cat(system.time(call)[["elapsed"]])

if (job == "k2p") {
  sequences <- read.dna(input, "fasta")
  elapsed(kimura(sequences))
} else if (job == "sdm") {
  genes <- lapply(list.files(input, full.names = TRUE), read.dna, format = "fasta")
  sources <- c(lapply(genes, kimura), lapply(genes, ncol))
  elapsed(do.call(SDM, sources))
} else {
  d <- as.matrix(read.csv(input, row.names = 1, check.names = FALSE))
  elapsed(tree <- switch(job, nj = njs(d), bionj = bionjs(d), mvr = mvrs(d, d^2)))
  write.tree(tree, arguments[3])
}
