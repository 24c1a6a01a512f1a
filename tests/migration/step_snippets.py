"""R snippets, one to a line, and the data that they run on."""

CLEAN = """
d <- data.frame(
  id = c(3L, 1L, 1L, 2L, 10L, 2L, 2L, 3L), age = c(61, 45, 45, 70.5, 38, 70.5, 52, 61),
  sex = c(1, 2, 2, 1, 2, 1, 1, 1),
  time = c(5, 8, 3, 12, 7, 3, 20, 9), status = c(1L, 0L, 1L, 1L, 0L, 1L, 0L, 0L),
  site = c("b", "a", "a", "c", "b", "c", "c", "b"),
  arm = factor(c("x", "y", "y", "z", "x", "z", "z", "x"), c("z", "x", "y")),
  day = c("2020-01-31", "2019-12-01", "2020-02-29", "2021-05-05", "2018-07-14",
          "2021-06-01", "2022-01-01", "2020-03-01")
)
d$seen <- as.Date(d$day); d$ill <- d$status == 1
e <- data.frame(id = c(2L, 1L, 7L, 3L), dose = c(10, 20, 40, 30), time = 1:4)
limit <- 50; vars <- c("age", "id"); v <- c(4, 9, 2, 7)
"""
# Other values, with gaps in most columns.
MESSY = f"""{CLEAN}
d <- d[c(8:1, 2, 5, 4), ]; rownames(d) <- NULL
d$age[c(2, 9)] <- NA; d$sex[3] <- NA; d$time[c(4, 9)] <- NA; d$status[5] <- NA; d$site[6] <- NA; d$arm[7] <- NA
d$day[1] <- NA; d$seen[10] <- NA; d$time[1] <- -7
"""

# The translation made for CLEAN must also give R's value for MESSY.
BASE = r"""
b <- subset(d, age > limit)
b <- subset(d, sex != 1)
b <- formatC(e$dose / 7, digits = 2, format = "f")
b <- format.pval(nrow(d) / 1e4, digits = 2, eps = 0.001)
b <- c(n = nrow(d), range = range(v))
b <- matrix(v, 2)[3]
b <- split(d, d$sex)[["2"]]
b <- split(d$age, d$arm)
b <- rbind(data.frame(), e)
b <- 2 * pnorm(-abs(d$time / 10))
b <- pchisq(d$age / 10, df = 2, lower.tail = FALSE)
b <- subset(d, !(age > 50 & sex == 1))
b <- subset(d, !(site == "a" | time < 5), select = c(id, sex:status))
b <- subset(d, arm != "x" & !is.na(age), -c(day, seen))
b <- subset(d, site %in% c("a", "c") & status)
b <- subset(d, seen >= "2020-02-29")
b <- subset(subset(d, ill), age < 65)
b <- d[which(d$age >= 52), c("id", "age")]
b <- d[!is.na(d$age) & d$age < 60, ]
b <- d[, vars]
b <- d[, -c(1, 3)]
b <- d[-1, 2:4]
b <- d[2:4, ]
b <- d[c(5, 1), "age"]
b <- d[-(1:2), ]
b <- d[nrow(d), ]
b <- d[, !names(d) %in% vars]
b <- d[order(d$id), ]
b <- d[order(d$id, -d$time), ]
b <- d[order(d$arm, decreasing = TRUE), ]
b <- d[with(d, order(site, time %% 2)), ]
b <- d[!duplicated(d$id), ]
b <- d[!duplicated(d[c("id", "sex")], fromLast = TRUE), ]
b <- d[complete.cases(d[, vars]), ]
b <- na.omit(d)
b <- unique(d[, c("id", "site")])
b <- transform(d, time = time / 7, late = time > 7, age = NULL)
b <- within(d, { old <- age > 60; age[age > 65] <- 65; decade <- age %/% 10; rm(day) })
b <- data.frame(d$id, years = d$time / 365.25, one = 1)
b <- cbind(d, double = d$time * 2)
b <- cbind(d[1:2], d["site"])
b <- rbind(d, d[1:2, ])
b <- merge(d, e, by = "id")[, c("id", "dose")]
b <- merge(unique(d["id"]), e, all = TRUE)
b <- merge(d[order(d$id), ], e[-3], by = "id", all.x = TRUE)[c("id", "dose")]
b <- expand.grid(age = c(50, 60), site = c("b", "a"))
b <- aggregate(time ~ id, data = d, FUN = sum)
b <- aggregate(cbind(time, age) ~ site + sex, d, mean)
b <- aggregate(d$time, by = list(id = d$id), FUN = max)
d$x <- d$age > 60
d$x <- as.numeric(d$age > 60 | d$sex == 2)
d$x <- (d$age > 60) + (d$sex == 1)
d$x <- d$ill + d$ill
d$x <- ifelse(d$status == 1, 1, 0)
d$x <- ifelse(d$age > 60, "old", "young")
d$x <- ifelse(d$age < 40, "a", ifelse(d$age < 60, "b", NA))
d$x <- ifelse(d$sex == 1, d$time, ifelse(d$age < 40, 0, -d$time))
d$x <- with(d, ifelse(is.na(age), 0, arm))
d$x <- d$time %/% 2 + d$time %% 3 - d$id^-1 + (-2)^2 - 2^2
d$x <- round(log(d$age, 2) * sqrt(abs(d$time)), 2)
d$x <- d$age - mean(d$age)
d$x <- (d$age - mean(d$age, na.rm = TRUE)) / sd(d$age, na.rm = TRUE)
d$x <- scale(d$age)
d$x <- pmin(d$time, 8)
d$x <- pmax(d$time, d$age / 10, na.rm = TRUE)
d$x <- as.integer(d$time / 2)
d$x <- factor(d$sex)
d$x <- factor(d$age)
d$x <- factor(d$age > 60)
d$x <- as.factor(d$site)
d$x <- factor(d$sex, levels = 2:1, labels = c("female", "male"))
d$x <- factor(d$sex, labels = c("male", "female"))
d$x <- factor(d$site, levels = c("c", "a"))
d$x <- factor(d$id, levels = c(10, 2, 1), ordered = TRUE)
d$x <- factor(d$arm, c("x", "y", "z"), c("X", "other", "other"))
d$x <- relevel(d$arm, ref = "y")
d$x <- relevel(factor(d$sex), ref = "2")
d$x <- as.numeric(d$arm)
d$x <- as.numeric(as.character(factor(d$id)))
d$x <- factor(d$sex) == "2"
d$x <- interaction(d$sex, d$site)
d$x <- cut(d$age, c(0, 45, 61, Inf))
d$x <- cut(d$age, c(38, 45, 70.5), right = FALSE, include.lowest = TRUE)
d$x <- cut(d$age, c(38, 45, 61), include.lowest = TRUE, labels = c("young", "old"))
d$x <- cut(d$age, seq(30, 80, by = 10), labels = FALSE)
d$x <- cut(d$age, quantile(d$age, c(0, 0.3, 1), na.rm = TRUE), include.lowest = TRUE)
d$x <- cut(d$time, c(-Inf, median(d$time, na.rm = TRUE), Inf), right = FALSE)
d$x <- cut(d$time, c(-Inf, 5, Inf))
d$x <- findInterval(d$age, c(45, 61))
d$x <- as.Date(d$day)
d$x <- as.numeric(as.Date("01/02/2023", format = "%d/%m/%Y") - d$seen) / 365.25
d$x <- as.numeric(difftime(d$seen, as.Date("2018-01-01"), units = "weeks"))
d$x <- d$seen + d$time
d$x <- pmin(d$seen, as.Date("2020-12-31"))
d$x <- as.numeric(format(d$seen, "%Y"))
d$x <- paste(d$site, d$age, d$arm, sep = "-")
d$x <- paste0("p", d$sex)
d$x <- toupper(substr(d$day, 3, 7))
d$x <- gsub("([0-9]+)-", "\\1/", d$day)
d$x <- grepl("^(2020|2019)", d$day)
d$x <- ave(d$time, d$id)
d$x <- ave(d$time, d$id, FUN = cumsum)
d$x <- ave(d$time, d$id, FUN = seq_along)
d$x <- ave(d$time, d$id, FUN = length)
d$x <- ave(d$time, d$id, FUN = function(x) c(0, head(x, -1)))
d$x <- ave(d$time, d$id, FUN = function(x) x - x[1])
d$x <- c(NA, diff(d$time))
d$x <- 1:nrow(d)
d$x <- rep(1:2, length.out = nrow(d))
d$x <- e$dose[match(d$id, e$id)]
d[["x"]] = NA
d$time * 2 -> d[, "time"]
d$age <- NULL
d$age[d$age > 60] <- NA
d$id[d$sex != 1] <- 0.5
d$x[d$age > 60] <- "old"
d$x <- NA; d$x[d$age > 60] <- "old"
d$x <- 0; d$x[which(d$age > 60)] <- d$time[which(d$age > 60)] + 1
d$sex[d$sex == 1] <- "male"
d$arm[d$site == "a"] <- "z"
d$ill[2] <- NA
d[which(d$sex == 2), "time"] <- 0
d[2, c("age", "time")] <- NA
e[2, ] <- c(5, 0.5, 1.5)
e[6, ] <- c(5, 0.5, 2)
b <- data.frame(t = 0, f = factor(1, 1:2)); b[2, ] <- c(100, 2)
e[e == 2] <- NA
b <- d[vars]; b[is.na(b)] <- 0
d[c("sex", "site")] <- lapply(d[c("sex", "site")], factor)
d[, vars] <- lapply(d[, vars], function(x) x / 10)
d$x <- sapply(d$site, function(s) ifelse(s == "a", 1, 0))
d$x <- with(d, { years <- time / 365; years * unclass(arm) })
d$x <- as.Date(strptime(d$day, "%Y-%m-%d"))
d$x <- d$age + qnorm(0.975) * d$time
b <- with(d, survival::Surv(time, status == 1))
b <- e[c(2, NA, 9), ]
v[5] <- 1
m <- matrix(1:6, 2, dimnames = list(c("a", "b"), NULL)); m["b", 2] * m[1, ]
m <- matrix(1:6, 2, byrow = TRUE); rownames(m) <- c("a", "b")
sapply(1:3, function(k) sum(d$id == k))
d$x <- c("m", "f")[d$sex]
d$x <- c(a = 1, b = 2, c = 3)[d$site]
d$x <- sequence(rle(d$id)$lengths)
d$x <- rowSums(d[, c("age", "time")] > 10)
d$x <- sprintf("%s_%d", "a", d$id)
d$seen[is.na(d$seen)] <- as.Date("2023-01-01")
d[d$id == 1, ]$time <- 0
levels(d$arm)[levels(d$arm) == "x"] <- "y"
levels(d$arm) <- list(A = c("x", "y"), B = "z")
b <- droplevels(subset(d, arm != "x"))
b <- d[, grep("^s", names(d))]
b <- d[, sapply(d, is.numeric)]
b <- do.call(rbind, list(e, e))
b <- as.data.frame(table(d$site))
b <- rbind(d[c("id","arm")], data.frame(id = 1, arm = "w"))
b <- data.frame(id = 1:4, g = rep(c("a", "b"), 2), h = gl(2, 2))
b <- merge(d, e, by = c("id", "time"), all = TRUE)
names(d)[2] <- "years"
names(d)[names(d) == "sex"] <- "gender"
colnames(e) <- c("a", "b", "c")
names(d) <- toupper(names(d))
levels(d$arm) <- c("Z", "X", "Y")
levels(d$arm) <- c("Z", "other", "other")
levels(d$arm)[2] <- "X"
v[2] <- 0.5
v[v > 5] <- NA
c(v[-1], v[2], rev(v), sort(v), order(v))
c(seq(0, 1, 0.1), seq(10, 1, by = -3), seq_len(3), 5:1, seq(0, 1, length.out = 3))
rep(c("a", "b"), times = 2, each = 2)
c(nrow(d), ncol(d), length(unique(d$site)), sum(is.na(d$age)), sum(d$age > 50, na.rm = TRUE))
mean(d$age > 50)
median(d$time)
range(d$time, na.rm = TRUE)
quantile(d$age, c(0.1, 0.5), na.rm = TRUE)
table(d$arm)
table(d$site, useNA = "ifany")
with(d, table(site, sex))
round(100 * prop.table(table(d$site, d$status), 1), 1)
addmargins(table(d$arm, d$status))
tapply(d$time, d$site, mean)
colSums(is.na(d))
rowMeans(d[, vars])
sapply(d[vars], max, na.rm = TRUE)
levels(droplevels(d$arm[which(d$id < 3)]))
head(d)
tail(d$age, 2)
which(d$age > 60)
sprintf("%d rows, %.1f%%", nrow(d), 100 / 3)
""".strip().splitlines()

DPLYR = r"""
b <- d %>% filter(age > 40, sex != 2) %>% select(id, years = age, starts_with("s"))
b <- d |> filter(!between(time, 4, 9)) |> select(-day, -(seen:ill)) |> rename(t = time)
d <- d %>% mutate(a = age / 10, b = a + time, age = NULL) %>% filter(b > 10)
d <- d %>% filter(sex == 1) %>% mutate(share = nrow(d))
b <- mutate(d, a = 1, a = a + time, time = a * 2)
b <- transmute(d, id, old = if_else(age > 60, "yes", "no"))
b <- mutate(d, g = case_when(age < 50 ~ "young", sex == 1 ~ "man", TRUE ~ "other"))
b <- mutate(d, g = case_when(age < 50 ~ 1, age > 65 ~ time))
b <- mutate(d, end = if_else(status == 1, seen, as.Date("2023-01-01")))
b <- mutate(d, across(c(sex, site), as.factor), across(c(age, time), ~ .x / 2))
b <- mutate(d, age = coalesce(age, 0), time = na_if(time, 3), k = row_number())
b <- mutate(d, site = recode(site, a = "A"), arm = recode(arm, x = "X"), sex = recode(sex, `1` = "m", `2` = "f"))
b <- d %>% mutate_if(is.character, toupper) %>% mutate_at(vars(sex, status), factor)
b <- arrange(d, desc(age), site)
b <- arrange(d, time %% 2)
b <- distinct(d, id, .keep_all = TRUE)
b <- distinct(d, id, site)
b <- slice(d, 2:3)
b <- relocate(d, site, .after = id)
b <- d %>% arrange(id, time) %>% group_by(id) %>% mutate(k = row_number(), n = n(), start = lag(time, default = 0))
b <- d %>% group_by(site) %>% mutate(total = cumsum(time), after = lead(time), gap = time - first(time)) %>% ungroup()
b <- d %>% group_by(arm, sex) %>% mutate(m = mean(age), top = max(time * 2), k = 1:n())
b <- d %>% group_by(id) %>% filter(time == max(time))
b <- d %>% group_by(id) %>% filter(n() > 1, any(status == 1))
b <- d %>% group_by(id) %>% slice(1)
b <- d %>% group_by(id) %>% slice(n())
b <- d %>% group_by(id) %>% slice_max(seen)
b <- d %>% group_by(site) %>% summarise(n = n(), events = sum(status), age = mean(age, na.rm = TRUE))
b <- d %>% group_by(arm) %>% summarise(events = sum(status == 1), rate = events / sum(time), k = n_distinct(id))
b <- d %>% filter(id < 5) %>% summarise(n = n(), time = sum(time, na.rm = TRUE), each = time / n)
b <- d %>% group_by(id) %>% arrange(time, .by_group = TRUE) %>% mutate(k = cumsum(lag(status, default = 0)) + 1)
b <- d %>% group_by(id) %>% mutate(gap = as.numeric(seen - lag(seen)), last = row_number() == n())
b <- d %>% group_by(site, sex) %>% summarise(n = n()) %>% mutate(p = n / sum(n))
b <- d %>% group_by(id) %>% summarise(t = sum(time[status == 1]), q = quantile(age, 0.25, na.rm = TRUE))
b <- d %>% mutate(x = if_else(age > 60, 1, 0, missing = 9))
b <- d %>% group_by(id) %>% top_n(1, time)
b <- d %>% filter(.data$age > 50)
b <- d %>% mutate(q = ntile(age, 3))
b <- d %>% rename_with(toupper)
b <- d %>% filter(complete.cases(.))
b <- count(d, site, sex)
b <- count(d, site, sort = TRUE)
b <- left_join(d, e, by = "id")
b <- inner_join(d, e, by = c("id" = "time"), suffix = c("", "2"))[, c("age", "dose")]
b <- full_join(d, e, by = "id")
b <- right_join(d, e, by = "id")
b <- anti_join(d, e, by = "id")
b <- bind_rows(d[1:3], e)
d %>% filter(sex == 1) %>% pull(age) %>% mean(na.rm = TRUE)
d %>% subset(., age > 50) %>% nrow
""".strip().splitlines()
