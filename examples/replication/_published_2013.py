"""The results of Angrist, Jordà and Kuersteiner (2013), as printed in the working paper."""

from _common import printed

# Table 1.
SCORE = printed("""
figure               m1       m2       m3       m4       m5       m6       m7       m8
log_likelihood  -187.65  -150.11  -102.92  -101.38  -232.55  -185.80  -119.25  -118.18
""")

# Table 2: p-values.
SPECIFICATION = printed("""
variable               m1     m2     m3     m4     m5     m6     m7     m8
futures_and_square  0.000  0.004  0.434  0.465  0.000  0.000  0.299  0.288
futures             0.017  0.061  0.461  0.479  0.005  0.108  0.195  0.188
futures_squared     0.001  0.001  0.130  0.155  0.000  0.000  0.116  0.112
funds_rate          0.031  0.114  0.256  0.262  0.019  0.058  0.127  0.130
target_rate         0.014  0.107  0.248  0.265  0.008  0.058  0.145  0.149
last_change         0.000  0.386  0.739  0.769  0.000  0.087  0.620  0.631
inflation_lag1      0.913  0.952  0.966  0.998  0.461  0.430  0.753  0.764
unemployment_lag1   0.220  0.673  0.790  0.697  0.661  0.974  0.957  0.808
inflation_lag2      0.896  0.490  0.714  0.732  0.881  0.694  0.712  0.771
unemployment_lag2   0.003  0.720  0.252  0.394  0.007  0.930  0.647  0.845
change_ffed         0.000  0.133  0.545  0.631  0.000  0.031  0.602  0.648
change_ip           0.193  0.439  0.848  0.896  0.175  0.398  0.817  0.819
change_GS3M         0.255  0.844  0.876  0.907  0.048  0.456  0.646  0.705
change_GS2          0.168  0.871  0.977  0.940  0.142  0.776  0.982  0.958
change_GS10         0.423  0.985  0.890  0.864  0.674  0.908  0.815  0.773
""")

# Table 3: marginal effects on the chance of no change. Its inflation is that of the CPI.
CRISIS = printed("""
figure          taylor  futures_only   both
futures            NaN          1.39   1.93
futures_se         NaN          0.41   0.60
PCEH              0.07           NaN  -0.37
PCEH_se           0.16           NaN   0.20
UNRATE            0.25           NaN  -0.42
UNRATE_se         0.58           NaN   0.54
log_likelihood  -15.99        -10.71  -8.73
n                   28            28     28
""")

# Sections 4 and 5: the round numbers by which the text describes Figures 2-7.
RESPONSES_IN_TEXT = printed(
    """
sample   outcome  treatment  horizon  response
to_2005     ffed       0.25       12      1.00
to_2005     ffed       0.25       24      0.50
to_2005     ffed      -0.25       12     -0.50
to_2005     ffed      -0.25       24     -0.50
to_2005      cpi       0.25       24     -0.25
to_2005       ip       0.25       24     -1.50
to_2005   unrate       0.25       24      0.25
to_2008     ffed       0.25       18      1.00
to_2008     ffed       0.25       24      0.50
to_2008     ffed      -0.25       24     -0.25
to_2008       ip       0.25       24     -1.00
""",
    index=[0, 1, 2, 3],
)

# Table 1: marginal effects on the chance of a quarter-point hike, in the models without futures.
EFFECTS = printed(
    """
term          stat     m1     m2     m5     m6
PCEH           ame   0.00   0.02   0.02   0.01
PCEH            se   0.06   0.06   0.04   0.04
PCEH1          ame    NaN   0.09    NaN   0.12
PCEH1           se    NaN   0.06    NaN   0.05
UNRATE         ame  -0.31  -0.19  -0.30  -0.17
UNRATE          se   0.10   0.09   0.09   0.09
UNRATE1        ame    NaN  -0.25    NaN  -0.29
UNRATE1         se    NaN   0.09    NaN   0.09
r              ame    NaN  -0.01    NaN  -0.02
r               se    NaN   0.01    NaN   0.01
LastChange     ame    NaN   0.11    NaN   0.11
LastChange      se    NaN   0.08    NaN   0.09
LastCFOMC      ame    NaN   0.21    NaN   0.29
LastCFOMC       se    NaN   0.10    NaN   0.11
FOMCMeetings   ame    NaN  -0.02    NaN  -0.03
FOMCMeetings    se    NaN   0.03    NaN   0.03
Crisis         ame    NaN    NaN  -0.07  -0.06
Crisis          se    NaN    NaN   0.04   0.03
""",
    index=[0, 1],
)

# Section 5: the "F-statistics" for dropping terms from the last model of Table 3. The text gives
# the second p-value as nearly 0.
JOINT_TESTS = printed("""
kept              F  pvalue
futures_only   1.98    0.14
taylor        14.52    0.00
""")
