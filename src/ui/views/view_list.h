/* Every view. Those of the right pane come in order of preference, and end with the hex view, which always applies. */
VIEW(tree_view)
VIEW(overview_view)
VIEW(text_view)
VIEW(entries_view)
VIEW(hex_view)
VIEW(partition_view)
VIEW(boot_chain_view)
