# The part of make.py that runs ape and phangorn, in the folder of cases.
suppressMessages({ library(ape); library(phangorn) })
set.seed(1)

read_lower <- function(path) {
  rows <- strsplit(readLines(path)[-1], " ")
  taxa <- sapply(rows, `[`, 1)
  d <- matrix(0, length(taxa), length(taxa), dimnames = list(taxa, taxa))
  for (i in seq_along(rows)[-1]) d[i, 1:(i - 1)] <- as.numeric(rows[[i]][-1])
  d[is.nan(d)] <- NA
  d + t(d)
}
write_matrix <- function(d, name) write.csv(signif(as.matrix(d), 12), name)
write_rows <- function(rows, name) writeLines(paste0(">", rownames(rows), "\n", toupper(apply(rows, 1, paste, collapse = ""))), name)

for (holes in c(0, 10, 30, 50)) {
  d <- read_lower(sprintf("holes-%d.phy", holes))
  write.tree(c(njs(d), bionjs(d), mvrs(d, d^2)), sprintf("holes-%d.ape.nwk", holes), digits = 13)
}
write.tree(upgma(read_lower("holes-0.phy")), "upgma.nwk", digits = 13)

tree <- rtree(8, rooted = FALSE, br = function(n) round(runif(n, 0.02, 0.2), 4))
write.tree(tree, "tree.nwk")
rates <- c(1.2, 4, 0.7, 0.9, 6, 1)
frequencies <- c(0.35, 0.15, 0.2, 0.3)
blur <- function(rows, symbols) replace(rows, sample(length(rows), length(rows) / 10), symbols)
dna <- as.character(simSeq(tree, 300, Q = rates, bf = frequencies))
protein <- as.character(simSeq(tree, 300, type = "AA", model = "LG"))
write_rows(dna, "dna.fasta")
write_rows(blur(dna, "-"), "dna-gaps.fasta")
write_rows(blur(dna, c("-", "r", "y", "n", "b", "k")), "dna-vague.fasta")
write_rows(protein, "protein.fasta")
vague <- blur(toupper(protein), c("-", "B", "Z", "X"))
write_rows(vague, "protein-vague.fasta")

# Not from the file: phangorn 2.11's FASTA reader turns one of those symbols into alanine.
vague <- phyDat(vague, type = "AA")
scores <- c(
  pml(tree, read.phyDat("dna-vague.fasta", "fasta"), Q = rates, bf = frequencies, k = 4, shape = 0.6)$logLik,
  sapply(c("LG", "WAG", "JTT"), function(model) pml(tree, vague, model = model, k = 4, shape = 0.6)$logLik)
)
writeLines(format(scores, digits = 13), "log-likelihoods.txt")

gaps <- read.dna("dna-gaps.fasta", "fasta")
for (model in c("raw", "JC69", "K80", "F81", "F84", "TN93")) {
  write_matrix(dist.dna(gaps, model, pairwise.deletion = TRUE), sprintf("%s.csv", tolower(model)))
}
whole <- read.dna("dna.fasta", "fasta")
for (model in c("JC69", "K80", "F81", "TN93")) write_matrix(dist.dna(whole, model, gamma = 0.6), sprintf("%s-gamma.csv", tolower(model)))
write_matrix(dist.dna(whole, "logdet"), "logdet.csv")
write_matrix(dist.dna(whole, "paralin"), "paralinear.csv")
variances <- dist.dna(whole, "K80", variance = TRUE)
variances[] <- attr(variances, "variance")
write_matrix(variances, "k80-variances.csv")
# dist.ml has no GTR, so each pair's likelihood is maximised directly.
pair_distance <- function(a, b) {
  fit <- pml(read.tree(text = sprintf("(%s:0,%s:1);", a, b)), phyDat(dna[c(a, b), ]), Q = rates, bf = frequencies)
  score <- function(d) { fit$tree$edge.length <- c(0, d); update(fit, tree = fit$tree)$logLik }
  optimize(score, c(0, 3), maximum = TRUE, tol = 1e-9)$maximum
}
taxa <- setNames(nm = rownames(dna))
write_matrix(outer(taxa, taxa, Vectorize(function(a, b) if (a == b) 0 else pair_distance(min(a, b), max(a, b)))), "gtr.csv")
for (model in c("LG", "WAG", "JTT")) write_matrix(dist.ml(read.phyDat("protein.fasta", "fasta", type = "AA"), model), sprintf("%s.csv", tolower(model)))
