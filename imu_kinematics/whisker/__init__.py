"""whisker"""
