"""The problem on G with each condensed cell as one superelement."""
