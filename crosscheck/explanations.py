"""The known defects and early stops of R. An entry in r_reference/ names one, and brings R's evidence with it."""

from typing import NamedTuple


class Explanation(NamedTuple):
    cause: str
    evidence: str  # What R computes instead. pyrecsurv must match that, within the same tolerance.


EXPLANATIONS = {
    "glm search": Explanation(
        "glm's scoring steps can fail to start, cycle, or stall where a mean reaches the edge of its range.",
        "R's fit from pyrecsurv's estimate, whose deviance is no higher than where R stopped.",
    ),
    "lme4 search": Explanation(
        "lme4 searches, and takes differences, in the units of the covariates. It can stop short or on a boundary, "
        "and misjudge the curvature.",
        "lmer started at pyrecsurv's estimate, or the peak of glmer's likelihood written out in R. Neither is lower "
        "than where lme4 stopped.",
    ),
    "lme4 curvature": Explanation(
        "With a probit or cloglog link, glmer puts the expected curvature where Laplace's approximation has the "
        "observed one.",
        "The peak of the approximation with the observed curvature, written out in R. That is glmmTMB's too.",
    ),
    "lme4 weights": Explanation(
        "glmer rounds fractional binomial weights in the likelihood, but not when it finds the groups' effects.",
        "The peak of the likelihood written out in R, with the weights as given.",
    ),
    "lme4 quadrature scale": Explanation(
        "With nAGQ above 1, glmer's log-likelihood lacks that of the saturated model, which it has with nAGQ = 1.",
        "glmer's value, plus the saturated model's.",
    ),
    "weightless rows": Explanation(
        "With a weight of 0, a Gaussian glm has a log-likelihood of minus infinity, and sandwich counts the row in "
        "one factor of the variance but not in the other.",
        "R's fit without those rows.",
    ),
    "theta search": Explanation(
        "glm.nb's search for theta can fail or run away, and cannot reach the boundary at infinity.",
        "R's glm at pyrecsurv's theta, where R's likelihood peaks and is no lower than where glm.nb stopped.",
    ),
    "zeroinfl search": Explanation(
        "zeroinfl's search can stop short, or on a lower peak. Its Hessian is a coarse finite difference, and it "
        "cannot drop an aliased column.",
        "The peak of the likelihood from R's dpois or dnbinom, which is no lower than where zeroinfl stopped.",
    ),
    "frailty search": Explanation(
        "coxph ends its search for the frailty variance short of the maximum.",
        "R's own marginal likelihood peaks at pyrecsurv's variance, and is no lower there than where R stopped. "
        "R's fit at that variance is compared.",
    ),
    "REML search": Explanation(
        "coxph ends its search for the variance of a Gaussian frailty short of the root.",
        "R's own REML equation holds at pyrecsurv's variance. R's fit at that variance is compared.",
    ),
    "penalty search": Explanation(
        "For pspline, ridge or frailty(df =), R ends its search once the degrees of freedom are within about 0.1 of "
        "those asked for, or near the best AIC.",
        "R's fit at pyrecsurv's theta, where R finds the degrees of freedom that were asked for, or no better AIC "
        "nearby.",
    ),
    "penalised predictor": Explanation(
        "With a penalty, survreg's linear predictor lacks the offset, and is missing if a column is aliased.",
        "R's predictions and residuals from R's matrix times R's coefficients, plus the offset.",
    ),
    "Gaussian null": Explanation(
        "With a Gaussian frailty that is not sparse, coxph's null log-likelihood includes the normal's constant.",
        "R's value without that constant, log(2 pi theta) / 2 for each group.",
    ),
    "weighted frailty": Explanation(
        "With a frailty, coxph gives other answers for weights than for repeated rows: its marginal likelihood counts "
        "events without their weights, and its sparse information gives other variances, or drops a covariate. For "
        "start-stop data with Efron's ties, its likelihood at variance 0 is not that with no frailty.",
        "R's fit with sparse = FALSE and the events weighted; for such start-stop data, with each risk set as a "
        "stratum. That equals R's fit to repeated rows.",
    ),
    "frailty block": Explanation(
        "coxph uses only the diagonal of the frailties' information. Here that implies a negative variance.",
        "R's fit with sparse = FALSE.",
    ),
    "frailty Wald test": Explanation(
        "With five groups or fewer, or sparse = FALSE, coxph's Wald test takes in the frailties too.",
        "The test of the covariates alone, from R's estimates and covariance.",
    ),
    "Wald units": Explanation(
        "coxph's Wald and robust score tests leave out a term whose variance is under 2e-12 of another's.",
        "The test from R's estimates and covariance, or score residuals, whatever their units.",
    ),
    "frailty residuals": Explanation(
        "With strata and a frailty or a penalty, coxph's martingale residuals do not sum to 0, as they must.",
        "R's residuals for the same linear predictor, held fixed.",
    ),
    "robust score": Explanation(
        "coxph's robust score test ignores an offset: it is the same with and without one.",
        "The test from R's score residuals at the starting values, with the offset.",
    ),
    "centred predictor": Explanation(
        "Some versions of coxph subtract the mean offset from every row's linear predictor, whatever the reference.",
        "R's matrix times R's coefficients, plus the offset and any log frailty.",
    ),
    "curve scale": Explanation(
        "With robust errors, survfit confuses the error of a curve with that of its logarithm when stype and ctype "
        "differ, and in Peto's lower limit. So ctype changes the interval of a Kaplan-Meier curve.",
        "R's error of the logarithm, and R's limits and quantiles from it.",
    ),
    "quantile limits": Explanation(
        "Where a confidence band is not monotone, quantile() can take a later crossing than the first, which R "
        "prints for the median.",
        "R's quantiles of the band's running minimum.",
    ),
    "mean from start": Explanation(
        "survival 3.5 counts a restricted mean from 0, though the curve begins at start.time.",
        "R's mean less start.time, which is what survival 3.8 gives.",
    ),
    "restricted mean error": Explanation(
        "The error of a restricted mean is Greenwood's even for a robust curve, so it ignores the clusters.",
        "The infinitesimal jackknife of R's own mean, by refitting with each cluster's weights nudged.",
    ),
    "state errors": Explanation(
        "In the errors of multi-state curves, survival 3.5 ignores the clusters, and misses the jackknife when "
        "first states differ.",
        "The infinitesimal jackknife of R's own probabilities, by refitting. survival 3.8 gives the same.",
    ),
    "Turnbull search": Explanation(
        "For left or interval censoring, survfit ends its iteration early. It can also count a row that is not there, "
        "as when the earliest times are left-censored.",
        "The peak of the likelihood written out in R, which mass at no other time would raise.",
    ),
    "Turnbull errors": Explanation(
        "For left or interval censoring, survfit's errors take the events that it imputed as observed, and counts as "
        "sampling weights.",
        "The inverse of the information of the likelihood written out in R, and R's limits from it.",
    ),
    "survreg search": Explanation(
        "survreg can stop far from the maximum, as with extreme-value errors and a small fixed scale.",
        "R's fit from pyrecsurv's estimates, where its likelihood is higher. For the intercept alone, a direct search.",
    ),
    "interval scores": Explanation(
        "For rows censored in an interval, residuals.survreg has wrong derivatives in the log scale: the scores do "
        "not sum to 0. Robust errors and influence residuals are made from them.",
        "Finite differences of each row's likelihood, from R's distribution functions.",
    ),
    "weighted scores": Explanation(
        "The robust variance of survreg in survival 3.5 leaves the weights out of the scores.",
        "The variance from R's weighted scores, which is what survival 3.8 gives.",
    ),
    "best location": Explanation(
        "With t errors, and for intervals with extreme-value errors, residuals.survreg does not measure from the "
        "location and likelihood that fit the row best.",
        "That location, found from R's density, and R's likelihood there.",
    ),
    "new offset": Explanation(
        "predict.survreg leaves the offset out for new data, even when those are the fitted rows.",
        "R's linear predictor of the fitted rows.",
    ),
    "term errors": Explanation(
        "predict.survreg multiplies the standard error of each term by its coefficient.",
        "R's centred columns and R's covariance.",
    ),
    "frailty baseline": Explanation(
        "With more than five groups, basehaz leaves the frailties out of the risk sets, unlike coxph's own residuals.",
        "R's baseline hazard for the same linear predictor, frailties included.",
    ),
    "deviance of several events": Explanation(
        "coxph's deviance residuals use the formula for one event also for a group or a weighted row, and give NaN.",
        "The deviance residuals of R's poisson(), from R's observed and expected events.",
    ),
    "weighted Schoenfeld": Explanation(
        "Weighted Schoenfeld residuals take the weights in the order of the data, so they do not sum to 0.",
        "R's unweighted residuals, each times the weight of its own event.",
    ),
    "error of a risk": Explanation(
        "predict.coxph multiplies the error of the linear predictor by the root of the risk, and not by the risk.",
        "R's error of the linear predictor, times R's risk.",
    ),
    "error over a spell": Explanation(
        "For a spell that starts late, predict.coxph subtracts the variance at its start from that at its stop.",
        "The delta method on the steps within the spell. survfit gives the same in survival 3.8-6.",
    ),
    "weighted anova": Explanation(
        "anova of one Cox fit drops the weights from the smaller models, and can print a negative chi-square.",
        "coxph's fits of the smaller models, with the weights.",
    ),
    "single df": Explanation(
        "cox.zph's statistic with singledf = TRUE grows with the fourth power of the term's coefficients.",
        "coxph's score test of the term's linear predictor times the function of time.",
    ),
    "frailty df": Explanation(
        "With a frailty, cox.zph takes the fit's effective degrees of freedom, and in GLOBAL the frailties' too.",
        "coxph's score tests of the trends, with the frailties as an offset. The statistics are cox.zph's.",
    ),
    "COM-Poisson search": Explanation(
        "glm.cmp approximates the normalising constant, and its optimiser stops early.",
        "The peak of R's exact likelihood, dcmp, which is no lower than where R stopped.",
    ),
    "offset of extra zeros": Explanation(
        "glm.cmp gives formula.p the offset of formula.nu, and ignores its own: get.offset(1, 2, 3)$w is 2.",
        "The peak of R's exact likelihood, dzicmp, with each offset in its place.",
    ),
    "COM-Poisson constant": Explanation(
        "By default COMPoissonReg cuts the normalising series short, or replaces it by an approximation.",
        "R's same function, with controls that sum the whole series.",
    ),
    "Hermite approximation": Explanation(
        "When a or b is above 20, hermite approximates: dhermite(60, 21, 2) is an eighth of the probability.",
        "The definition, a sum of products of R's Poisson probabilities.",
    ),
    "Hermite search": Explanation(
        "glm.hermite stops early or at a lower peak. It ignores an offset, and fails to choose an order when "
        "there are covariates.",
        "The peak of the likelihood from R's Poisson probabilities, which is no lower than where R stopped, nor "
        "than what R's optim finds for the other orders.",
    ),
    "frailtypack search": Explanation(
        "frailtyPenal's search, on numerical derivatives, stops short of the maximum.",
        "The peak of the likelihood written out in R, which has frailtyPenal's value at frailtyPenal's estimate.",
    ),
    "frailtypack Hessian": Explanation(
        "frailtyPenal's Hessian is a coarse finite difference. With a Weibull hazard its errors can be 17% too small.",
        "The curvature of the likelihood written out in R, which has frailtyPenal's value at frailtyPenal's estimate.",
    ),
    "frailtypack quadrature": Explanation(
        "frailtyPenal integrates over the frailty with 20 or 32 fixed nodes, which can move the variance by a fifth.",
        "The peak of the likelihood on a fine grid. With the fixed nodes, that likelihood is frailtyPenal's.",
    ),
    "frailtypack earliest time": Explanation(
        "With splines, frailtyPenal takes the earliest positive time for the first knot.",
        "The peak of the likelihood with every time in its place. With that time moved, it is frailtyPenal's.",
    ),
    "frailtypack last interval": Explanation(
        "With a piecewise hazard and no terminal event, frailtyPenal counts the time at risk of a row that ends at the "
        "last cut many times over (or, with a log-normal or nested frailty, not at all), and drops the hazard of its "
        "event.",
        "The peak of the likelihood that counts that row once. Miscounted, it is frailtyPenal's.",
    ),
    "frailtypack terminal entry": Explanation(
        "frailtyPenal holds a subject at risk of the terminal event from time 0, even if follow-up begins later.",
        "The peak of the likelihood with that risk from entry. From time 0, it is frailtyPenal's.",
    ),
    "frailtypack terminal knots": Explanation(
        "On gap times, frailtyPenal ends the terminal event's spline at the longest gap, though lives are longer.",
        "The peak of the likelihood with knots over the whole follow-up, which is no lower than frailtyPenal's fit.",
    ),
    "frailtypack truncation": Explanation(
        "With a log-normal frailty and left truncation, frailtyPenal's likelihood is not that of the model.",
        "The peak of the likelihood written out in R, which for a gamma frailty is frailtyPenal's own.",
    ),
    "frailtypack nested knots": Explanation(
        "In a nested model, frailtyPenal's splines begin at the earliest positive time, and so have no hazard before "
        "it. Its intervals begin at 0, and whether knots are at percentiles need not be as was asked.",
        "The peak of the likelihood with the knots of a shared model. With frailtyPenal's knots, it is frailtyPenal's.",
    ),
    "frailtypack last spline": Explanation(
        "In a general joint model, frailtyPenal leaves the last spline out of the cumulative hazard at the last knot.",
        "The peak of the likelihood with that spline. Without it, it is frailtyPenal's.",
    ),
    "frailtypack lone time": Explanation(
        "For each interval between knots that has no time in it, frailtyPenal leaves a spline out of the cumulative "
        "hazard from there on.",
        "The peak of the likelihood with those splines. Without them, it is frailtyPenal's.",
    ),
    "frailtypack timedep": Explanation(
        "With timedep(), frailtyPenal sums each hazard from time 0 with 15 nodes, whatever the knots.",
        "The peak of the likelihood with a fine rule between the knots. With the 15 nodes, it is frailtyPenal's.",
    ),
    "frailtypack weights": Explanation(
        "frailtyPenal ignores wts(), unless the frailty is log-normal and the hazards are splines.",
        "The peak of the weighted likelihood written out in R. Without the weights, it is frailtyPenal's.",
    ),
    "frailtypack rows": Explanation(
        "With num.id() and several rows for a subject, frailtyPenal gives the k-th subject the event and the "
        "covariates of the k-th row, which are another's.",
        "The peak of the likelihood with each subject's own. With the others', the Weibull one is frailtyPenal's.",
    ),
    "frailtypack clustered": Explanation(
        "With num.id(), frailtyPenal's likelihood is the model's only for Weibull hazards and a gamma frailty.",
        "The peak of the likelihood written out in R, which is no lower than frailtyPenal's fit.",
    ),
    "frailtypack report": Explanation(
        "For nested, general joint, interval-censored and timedep() models, frailtyPenal's penalised log-likelihood "
        "lacks the penalty. For a joint nested model it is too high by the number of clusters.",
        "The peak of the likelihood written out in R, which with those changes has frailtyPenal's value.",
    ),
    "frailtypack failure": Explanation(
        "frailtyPenal says that it did not converge.",
        "The peak of the likelihood written out in R, which is no lower than where frailtyPenal stopped.",
    ),
    "frailtypack joint likelihood": Explanation(
        "For a joint model with splines, frailtyPenal reports another log-likelihood than the one it maximises.",
        "The peak of the likelihood written out in R, of which frailtyPenal's estimate is a peak too.",
    ),
    "frailtypack bands": Explanation(
        "frailtyPenal's bands take the coefficients and the frailty variance as known, so they are too narrow.",
        "The delta method with the covariance of all the parameters, from the likelihood written out in R.",
    ),
    "frailtypack prediction": Explanation(
        "prediction() gives later subjects the covariates of earlier rows, counts some time at risk twice in the "
        'chance of a recurrence, takes "at least 0" recurrences for none, and integrates with fixed nodes.',
        "The chances from their definition, at the estimate of frailtyPenal, for one subject at a time.",
    ),
    "miRecSurv draws": Explanation(
        "recEvFit draws from a glm.cmp fit that stopped early, which moves some counts.",
        "recEvFit run again from the COM-Poisson maximum, which is itself checked.",
    ),
    "miRecSurv errors": Explanation(
        "miRecSurv's summary() miscomputes the variance between imputations.",
        "Rubin's rules on recEvFit's own fits. They give the standard errors of the miRecSurv paper.",
    ),
    "Reiter's formula": Explanation(
        "mitml, and so mice::D1, uses Reiter's degrees of freedom even with too few imputations or complete-data "
        "degrees of freedom for that expansion. It then gives NaN, or a number such as 4 whatever the data.",
        "mitml's large-sample degrees of freedom, combined with those of complete data as Barnard and Rubin do.",
    ),
    "mice floor": Explanation(
        "mice raises the share of the variance that lies between imputations to at least 1e-4.",
        "Barnard and Rubin's formula on R's fits, without that floor.",
    ),
}
